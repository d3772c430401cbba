/* target.plain_doh: DNS over HTTPS with nothing oblivious about it (RFC 8484). */
#ifndef ODOH_TARGET_PLAIN_H
#define ODOH_TARGET_PLAIN_H

#include "server/request.h"

bool plain_doh_wants(const request *current);
void plain_doh_handle(request *current);

#endif
