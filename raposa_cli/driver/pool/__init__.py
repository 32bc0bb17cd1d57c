"""`poolmode=2`: all solutions, or the best few, with a proof that none is missing."""
