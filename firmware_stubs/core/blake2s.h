#ifndef HEADWAY_BLAKE2S_H
#define HEADWAY_BLAKE2S_H

#include <stddef.h>
#include <stdint.h>

enum { RX_KEY_BYTES = 32, RX_TAG_BYTES = 8, RX_LONGEST_TAGGED = 64 };

/* Keyed BLAKE2s (RFC 7693) with an 8-byte digest, of a message of 1 to RX_LONGEST_TAGGED bytes. */
void rx_tag(const uint8_t *key, const uint8_t *message, size_t length, uint8_t *tag);

#endif
