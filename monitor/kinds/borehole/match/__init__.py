"""Match flat beds to traces, blind to the source and the recording, and measure how sure the result is."""
