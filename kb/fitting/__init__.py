"""The learner, PEPs and curve fits: arrays in, arrays out."""
