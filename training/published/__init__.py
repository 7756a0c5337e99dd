"""The methods of five papers, each with the protocol by which its paper scored it."""
