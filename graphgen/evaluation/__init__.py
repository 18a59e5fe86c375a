"""How good scores are: at finding hidden vertices (`backtest`), and beside the exact ones (`evaluate`).

- `params`: the parameters of both commands.
- `backtest` runs a backtest. `splits` hides black vertices, or has `truth` read later ones. `figures` says
  how well a ranking finds the hidden ones, and `verdict` which setting to use.
- `against_exact` runs `evaluate`, and `estimates` compares a method's scores with the exact ones.
"""
