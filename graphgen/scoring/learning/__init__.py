"""Features that give away no vertex's own flag, and the model that ranks by them.

- `columns` computes the features, on top of `scoring.folds`. `scoring.feature_table` writes them.
- `sample` draws the rows to train on, and `training` fits them with scikit-learn.
- `model` is what comes of that, as arrays. `measures.learned` puts all this together.
- `factors` says which features raised each lead.
"""
