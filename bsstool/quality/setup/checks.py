"""All checks of the set-up, in the order in which one fault could pass for another."""

from collections.abc import Collection

import numpy as np

from bsstool.quality.excerpt import Excerpt
from bsstool.quality.setup import cabling, contact, leads
from bsstool.quality.setup.fault import SetupFault


def of_eeg(excerpt: Excerpt, faulty: Collection[int], is_junk: bool) -> list[SetupFault]:
    """`faulty` are the rows of channels that have been found bad, and say nothing of the others."""
    sound = np.setdiff1d(np.arange(len(excerpt.picks)), list(faulty))
    if len(sound) < 2:
        return []
    if is_junk:  # the other checks cannot judge what is like no EEG, but steps can be its cause
        return contact.rhythmic_movement(excerpt, sound)
    found = contact.sweat(excerpt, sound) + contact.rhythmic_movement(excerpt, sound)
    if any(channel.minus for channel in excerpt.channels):  # a chain has no common reference
        return found
    found = cabling.bridges(excerpt, sound) + found
    return cabling.misplaced(excerpt, sound) + contact.noisy_reference(excerpt, sound) + found


def of_ecg(
    excerpt: Excerpt, quality: leads.LeadQuality, faulty: Collection[int]
) -> list[SetupFault]:
    found = leads.no_heartbeat(excerpt, quality)
    if any(item.message.is_grave for item in found):
        return found
    sound = np.setdiff1d(np.arange(len(excerpt.picks)), list(faulty))
    return found + leads.swapped_limbs(excerpt, quality) + leads.leads_off(excerpt, quality, sound)
