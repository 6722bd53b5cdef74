"""A regular package, so that a dependency which installs a `tests` of its own cannot shadow it."""
