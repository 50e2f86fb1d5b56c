import os
import signal

# The suite runs one process per core, so BLAS threads would only fight. Our own team stays at
# two threads even on one core, so that the threaded path is always tested.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("KRYLOV_NUM_THREADS", "2")
os.environ.setdefault("MPLBACKEND", "Agg")

# A background job inherits an ignored Ctrl-C, which several tests need to receive.
signal.signal(signal.SIGINT, signal.default_int_handler)
