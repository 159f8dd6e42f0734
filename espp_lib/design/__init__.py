"""Finding a converter for a given job, and reporting on it."""
