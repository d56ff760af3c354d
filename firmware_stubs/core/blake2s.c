/* No frame is longer than one block, so a tag is always two compressions: key, then message. */
#include "blake2s.h"

#include <stdbool.h>

enum { BLOCK_BYTES = 64, ROUNDS = 10 };

static const uint32_t IV[8] = {0x6A09E667U, 0xBB67AE85U, 0x3C6EF372U, 0xA54FF53AU,
                               0x510E527FU, 0x9B05688CU, 0x1F83D9ABU, 0x5BE0CD19U};

/* The RFC's message schedule, a hexadecimal digit for each word, first word highest. */
static const uint32_t SCHEDULE[ROUNDS][2] = {
    {0x01234567U, 0x89ABCDEFU}, {0xEA489FD6U, 0x1C02B753U}, {0xB8C052FDU, 0xAE367194U},
    {0x7931DCBEU, 0x265A40F8U}, {0x905724AFU, 0xE1BC683DU}, {0x2C6A0B83U, 0x4D75FE19U},
    {0xC51FED4AU, 0x0763928BU}, {0xDB7EC139U, 0x50F4862AU}, {0x6FE9B308U, 0xC2D714A5U},
    {0xA2847615U, 0xFB9E3CD0U},
};

static uint32_t rotated(uint32_t word, uint32_t bits) { return (word >> bits) | (word << (32U - bits)); }

/* Columns in the first half of a round, diagonals in the second. */
static void half_round(uint32_t *work, const uint32_t *words, uint32_t schedule, uint32_t slant)
{
    for (uint32_t a = 0U; a < 4U; a++) {
        const uint32_t b = 4U + ((a + slant) & 3U);
        const uint32_t c = 8U + ((a + (2U * slant)) & 3U);
        const uint32_t d = 12U + ((a + (3U * slant)) & 3U);
        for (uint32_t pass = 0U; pass < 2U; pass++) {
            work[a] += work[b] + words[(schedule >> (28U - (8U * a) - (4U * pass))) & 15U];
            work[d] = rotated(work[d] ^ work[a], (pass == 0U) ? 16U : 8U);
            work[c] += work[d];
            work[b] = rotated(work[b] ^ work[c], (pass == 0U) ? 12U : 7U);
        }
    }
}

static void compress(uint32_t *state, const uint8_t *bytes, size_t length, uint32_t total, bool last)
{
    uint32_t words[16];
    uint32_t work[16];
    for (size_t word = 0U; word < 16U; word++) {
        words[word] = 0U;
        for (size_t at = 4U * word; (at < length) && (at < (4U * (word + 1U))); at++) {
            words[word] |= (uint32_t)bytes[at] << (8U * (at & 3U));
        }
        work[word] = (word < 8U) ? state[word] : IV[word - 8U];
    }
    work[12] ^= total;
    work[14] ^= last ? 0xFFFFFFFFU : 0U;
    for (size_t round = 0U; round < (size_t)ROUNDS; round++) {
        half_round(work, words, SCHEDULE[round][0], 0U);
        half_round(work, words, SCHEDULE[round][1], 1U);
    }
    for (size_t word = 0U; word < 8U; word++) {
        state[word] ^= work[word] ^ work[word + 8U];
    }
}

void rx_tag(const uint8_t *key, const uint8_t *message, size_t length, uint8_t *tag)
{
    uint32_t state[8];
    for (size_t word = 0U; word < 8U; word++) {
        state[word] = IV[word];
    }
    state[0] ^= 0x01010000U | ((uint32_t)RX_KEY_BYTES << 8U) | (uint32_t)RX_TAG_BYTES;
    compress(state, key, (size_t)RX_KEY_BYTES, (uint32_t)BLOCK_BYTES, false);
    compress(state, message, length, (uint32_t)BLOCK_BYTES + (uint32_t)length, true);
    for (size_t at = 0U; at < (size_t)RX_TAG_BYTES; at++) {
        tag[at] = (uint8_t)(state[at / 4U] >> (8U * (at & 3U)));
    }
}
