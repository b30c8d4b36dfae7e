"""The benchmark papers: their models, their claims, and the reproduction."""
