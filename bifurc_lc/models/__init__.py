"""The models of a liquid crystal, each as a family of problems for the engine."""
