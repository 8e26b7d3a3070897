"""The stages that correct the channels themselves, before any ICA. Each judges every chunk anew."""
