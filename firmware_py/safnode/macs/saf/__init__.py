"""SAF: Sleep when Activity is Far."""
