"""What looks wrong in the data: misplaced samples, long branches, and repeated or discordant loci."""
