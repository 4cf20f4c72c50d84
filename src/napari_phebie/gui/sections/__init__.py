"""The parts of the dock, in the order of the job."""
