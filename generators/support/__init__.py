"""What models and the harness both rely on: the digest of code, the compile cache and text splitting."""
