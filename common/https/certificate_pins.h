/* The pins of a DNS stamp. They are a file apart, so that a program without them links no hash. */
#ifndef ODOH_HTTPS_CERTIFICATE_PINS_H
#define ODOH_HTTPS_CERTIFICATE_PINS_H

#include "https/https_types.h"

/* Nothing is then sent unless a certificate in the verified chain has one of the detour's pins. It
 * takes STAMP_MAX_HASHES of them. */
void certificate_pins_add(https_detour *detour, const uint8_t pin[STAMP_HASH]);

/* SHA-256 of tbsCertificate, the first member of a certificate (RFC 5280, section 4.1). */
ODOH_MUST_CHECK bool certificate_pins_hash(uint8_t digest[STAMP_HASH], odoh_bytes der);

#endif
