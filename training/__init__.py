"""From data sets to models and their held-out scores.

`METHODS` stands here so that the command line can list them without importing any. Each names a
`Method`, or a module that has `OPTIONS` and `build(**options)`. `OPTIONS` lists each option's
values, with the default first.
"""

METHODS = {
    "fusion": "affectscope.training.methods:FUSION",
    "personal": "affectscope.training.personal:PERSONAL",
    "starter": "affectscope.training.methods:STARTER",
    "cse-svm": "affectscope.training.published.cse_svm",
    "docm-elm": "affectscope.training.published.docm_elm",
    "qse-tree": "affectscope.training.published.qse_tree",
    "coherence-knn": "affectscope.training.published.coherence_knn",
    "psi-qda": "affectscope.training.published.psi_qda",
}
