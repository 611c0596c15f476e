"""How far a fit can be trusted: its errors, what its residuals show, and what it rests on."""
