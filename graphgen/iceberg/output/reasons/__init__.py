"""Why a vertex scores: the black vertices that contribute most, and the likeliest path to each."""
