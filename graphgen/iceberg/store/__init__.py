"""Every score of a run, kept so that a later run can start from them, or look some up."""
