"""How good scores are: at finding hidden vertices (`backtest`), and beside the exact ones (`evaluate`).

- `params`: the parameters of both commands.
- `backtest` runs a backtest. `splits` hides black vertices, or has `truth` read later ones. `baselines` has
  the rankings to beat, `figures` says how well a ranking finds the hidden ones, and `verdict` puts the
  outcome in words.
- `against_exact` runs `evaluate`, and `estimates` compares a method's scores with the exact ones.
"""
