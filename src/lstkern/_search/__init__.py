"""Running a strategy in the kernel, and the driver that fits any other model with it."""
