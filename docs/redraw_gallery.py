"""Redraw the pictures in docs/images/ by running the commands in docs/gallery.md.

python docs/redraw_gallery.py            # all of them
python docs/redraw_gallery.py basins     # those whose commands hold this word
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
WIDTH = 960


def blocks(page: str) -> list[list[list[str]]]:
    """The commands of each shell block, split into words."""
    found = re.findall(r"```sh\n(.*?)```", page.replace("\\\n", " "), re.DOTALL)
    return [[shlex.split(line) for line in block.splitlines()] for block in found]


def shrink(source: Path, target: Path) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDTH, WIDTH), Image.Resampling.LANCZOS)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE).save(
        target, optimize=True
    )


def main(wanted: list[str]) -> None:
    for commands in blocks((DOCS / "gallery.md").read_text(encoding="utf-8")):
        if wanted and not any(word in str(commands) for word in wanted):
            continue
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(DOCS.parent / "examples", Path(folder) / "examples")
            for command in commands:
                print(shlex.join(command), flush=True)
                subprocess.run([sys.executable, "-m", *command], cwd=folder, check=True)
            for picture in Path(folder).glob("*.png"):
                shrink(picture, DOCS / "images" / picture.name)


if __name__ == "__main__":
    main(sys.argv[1:])
