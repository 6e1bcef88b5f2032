"""Our models, and talking to HiGHS."""
