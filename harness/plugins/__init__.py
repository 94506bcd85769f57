"""Users' own estimators and generators: found, fingerprinted, sent to workers and adapted."""
