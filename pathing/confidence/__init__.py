"""How far an estimate may be off: the inputs, the calibrations, the assumed chances and the error."""
