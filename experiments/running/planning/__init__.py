"""From an experiment's file to its plan, with warnings of settings that do nothing."""
