"""The parts of the study `realrech`, in the order of use: indices, fits, contests, claims."""
