"""From a Python function to cached machine code. `operators.runtime.jit` is the way in."""
