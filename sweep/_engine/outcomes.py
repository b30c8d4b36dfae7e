"""What can become of a run. Light to import."""

from bifsweep.kernels.outcomes import EXPLANATIONS, Evidence, Reason, Regime

__all__ = ["EXPLANATIONS", "Evidence", "Reason", "Regime"]
