"""What can become of a run. Light to import."""

from bifsweep.kernels.outcomes import EXPLANATIONS, Reason, Regime

__all__ = ["EXPLANATIONS", "Reason", "Regime"]
