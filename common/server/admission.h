/* What every request goes through before its handler sees it. */
#ifndef ODOH_SERVER_ADMISSION_H
#define ODOH_SERVER_ADMISSION_H

#include "server/request.h"

/* `current` has its variables, its `deliver`, and a body, `unread` or a stream. It may be
 * over_limit already. */
void request_start(request *current, service_instance *instance);

#endif
