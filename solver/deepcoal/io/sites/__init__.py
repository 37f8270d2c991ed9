"""Alignments and VCF files, read as streams into chunks of sites."""
