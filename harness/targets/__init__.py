"""What a region is about: measures, linear compounds of them, or formulas in their functionals."""
