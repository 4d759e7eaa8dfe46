"""The folder of a saved result: its summary, its tables and the copies of its inputs."""
