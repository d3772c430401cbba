#include "crypto/status.h"

const char *odoh_status_text(odoh_status status)
{
    static const char *const texts[] = {
        [ODOH_OK] = "success",
        [ODOH_MALFORMED] = "the message is malformed",
        [ODOH_UNSUPPORTED] = "the version or cipher suite is not supported",
        [ODOH_UNKNOWN_KEY] = "the key is unknown or has expired",
        [ODOH_BAD_PUBLIC_KEY] = "the public key is not valid",
        [ODOH_DECRYPT_FAILED] = "the message does not decrypt",
        [ODOH_NO_SPACE] = "the message is too long",
        [ODOH_NO_MEMORY] = "there is no memory left",
        [ODOH_WRONG_CALL] = "an argument is not valid, or the call is out of order",
    };

    return texts[status];
}
