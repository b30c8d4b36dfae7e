"""From claims files to a report."""

import multiprocessing
import signal
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path

from tqdm import tqdm

from bifsweep import BifsweepError
from bifsweep.experiments._chapter import Chapter
from bifsweep.experiments._jobs import Job, Result, jobs
from bifsweep.experiments._output import check_folder, write_report
from bifsweep.experiments._paper import Paper
from bifsweep.experiments._read import read_paper

# A job's result, and the warnings that it gave.
Outcome = tuple[Result, list[str]]


def reproduce(
    sources: Sequence[str], out: Path, *, drawing: bool, workers: int, progress: bool
) -> list[Chapter]:
    """Check each paper, given by its built-in name or its claims file, and write the report to `out`."""
    papers = [read_paper(source) for source in dict.fromkeys(sources)]
    check_folder(out)
    chapters = examine(papers, drawing=drawing, workers=workers, progress=progress)
    write_report(chapters, out)
    return chapters


def examine(
    papers: Sequence[Paper], *, drawing: bool, workers: int = 1, progress: bool = False
) -> list[Chapter]:
    work = [(number, paper.name, job) for number, paper in enumerate(papers) for job in jobs(paper, drawing)]
    finished = _run([(name, job) for _, name, job in work], min(workers, len(work)))
    outcomes = dict(
        tqdm(finished, total=len(work), unit="step", leave=False, disable=None if progress else True)
    )
    chapters = []
    for number, paper in enumerate(papers):
        own = [outcomes[i] for i, (owner, _, _) in enumerate(work) if owner == number]
        remarks = dict.fromkeys(message for _, messages in own for message in messages)
        chapters.append(Chapter(paper, number + 1, [result for result, _ in own], list(remarks)))
    return chapters


def _run(work: Sequence[tuple[str, Job]], workers: int) -> Iterator[tuple[int, Outcome]]:
    """In processes, because borders and figures are mostly Python and would not share threads well."""
    if workers == 1:
        yield from enumerate(_attempt(*item) for item in work)
        return
    # Ctrl-C ends a worker at once and in silence.
    pool = ProcessPoolExecutor(
        workers, multiprocessing.get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_DFL)
    )
    try:
        futures = {pool.submit(_attempt, *item): i for i, item in enumerate(work)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        raise BifsweepError("a worker was killed, perhaps for lack of memory. Try --workers 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(name: str, job: Job) -> Outcome:
    with BifsweepError.located(name), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = job()
    return result, [str(warning.message) for warning in caught]
