"""The only door to the kernels. All that passes it is in the model's own states."""
