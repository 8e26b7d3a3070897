"""From a recording to what a method is fitted on: channels, filters, sample, whitening."""
