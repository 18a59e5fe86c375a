"""The linear system behind `exact` and `push`, solved in either layout."""
