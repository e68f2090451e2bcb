"""The parts of the study `realrech`, in order: indices, fits, contests, tables, claims."""
