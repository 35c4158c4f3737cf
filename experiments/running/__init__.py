"""From an experiment file to stored records: its plan, the workers and the run's folder."""
