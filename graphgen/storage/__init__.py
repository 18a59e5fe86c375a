"""Where data rests: locations, staged output, locks and the host cache."""
