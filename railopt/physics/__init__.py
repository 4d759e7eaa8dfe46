"""Forces, runs, powertrains and load flow: arrays in, arrays out, in SI."""
