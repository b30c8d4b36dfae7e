"""The record that the integration kernels share."""

from enum import IntEnum

from bifsweep.kernels.jit.records import Block, Matrix, Record

# A linear state's true value is y / LIFT^depth.
LIFT = 2.0**128


class Status(IntEnum):
    RUNNING = 0
    # At `until`, or on its last crossing.
    ARRIVED = 1
    OUT_OF_STEPS = 2
    ESCAPED = 3
    STALLED = 4


class Workspace(Record):
    """`n` rows hold a run's y, and each of `columns` tangent vectors adds as many: `rows` in all."""

    n: int
    columns: int
    rows: int
    # Steps between two looks at a lane. All lanes share these pauses and start at one, so a run's course
    # cannot depend on its lane or its neighbours.
    chunk: int
    # The error of a step grows as h to this power.
    order: float
    clock: int
    switches: int
    # Whether to keep `low` and `high`, and whether any run has a section to cross.
    tracking: int
    watching: int
    # The tangent vectors' tolerance is no tighter than this.
    tangent_rtol: float

    # Addresses of the generated functions and of the kernels that are fitted to the model's shape.
    field: int
    jacobian: int
    term_size: int
    divergence: int
    stepper: int
    stride: int
    # Addresses of further kernels, or 0 where they are not wanted.
    schedule: int
    measure: int
    renormalise: int

    # For each state: 1 if it is linear, logarithmic or an angle, and otherwise 0.
    linear: Matrix
    logarithmic: Matrix
    angle: Matrix
    # A column for each run, with the first `kept` rows of the blocks, of which `changed` are written back.
    table: Matrix
    kept: int
    changed: int
    # The columns of the table to work on.
    queue: Matrix
    # For each run, a ring of its last `ring` crossings, each a y followed by its time.
    returns: Matrix
    ring: int
    # For each run, its y at each of `times`.
    samples: Matrix
    times: Matrix
    sample_count: int

    # Rows that belong to a run. See `Runs` and `advance` for their meaning.
    y: Block
    slope: Block
    t: Block
    h: Block
    steps: Block
    status: Block
    peak: Block
    depth: Block
    low: Block
    high: Block
    crossings: Block
    growth: Block
    integral: Block
    contraction: Block
    turns: Block
    sampled: Block
    constants: Block
    until: Block
    last_step: Block
    longest: Block
    tick: Block
    stable_step: Block
    rtol: Block
    ceiling: Block
    section: Block
    level: Block
    wrap: Block
    last_crossing: Block
    weight: Block
    deflate: Block
    prominence: Block
    extreme: Block
    rising: Block
    log_error: Block
    column: Block

    # Rows that last for a chunk: where it must end, its longest step, and the sizes too small to matter.
    stop: Block
    limit: Block
    floor: Block
    # Rows that last for a step. From `y`, `slope` and the step `dt` (0 in a resting lane), a stepper fills in
    # `trial`, `trial_slope` and `error`, the squared ratio of the error to the tolerance.
    dt: Block
    trial: Block
    trial_slope: Block
    error: Block
    stages: Block
    scratch: Block
