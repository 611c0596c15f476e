"""The Landau-de Gennes model: a tensor of five components, whose order melts in the core of a defect."""
