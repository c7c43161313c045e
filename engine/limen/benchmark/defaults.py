"""What a benchmark does unless told otherwise. The command line reads this without loading the methods."""

IMPUTERS = ("joint", "pirat", "imp4p", "impseq", "bpca", "knn", "msimpute-mnar", "minprob", "perseus")
TESTS = ("joint", "moderated", "proda", "combined", "svd+moderated", "perseus+moderated")
TESTS_AFTER_IMPUTATION = ("moderated", "welch", "anova")
CLASSIFIERS = ("forest", "svm")
MNAR_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
RATE = 0.15
REPEATS = 3
SPLITS = 10
FOLDS = 5
TIME_LIMIT = 600.0
