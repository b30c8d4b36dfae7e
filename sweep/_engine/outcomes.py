"""What can become of a run. Light to import."""

from bifsweep.kernels.outcomes import EXPLANATIONS, VALUES, Evidence, Reason, Regime

__all__ = ["EXPLANATIONS", "VALUES", "Evidence", "Reason", "Regime"]
