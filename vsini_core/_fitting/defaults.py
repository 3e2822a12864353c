"""The default value of each option, which the functions and the command share."""

METHOD = "tikhonov"
BANDWIDTH = "auto"
REGULARIZATION = "iterative"
N_RESAMPLES = 3000
CONFIDENCE_LEVEL = 0.95
WORKERS = 1
NAN_POLICY = "omit"
