/* The result of every libodoh function that can fail. */
#ifndef ODOH_CRYPTO_STATUS_H
#define ODOH_CRYPTO_STATUS_H

typedef enum {
    ODOH_OK,
    ODOH_MALFORMED,      /* the input does not have the structure that its format requires */
    ODOH_UNSUPPORTED,    /* well formed, but of a version or suite that is not implemented */
    ODOH_UNKNOWN_KEY,    /* sealed to a key that the receiver does not have */
    ODOH_BAD_PUBLIC_KEY, /* of the wrong length, off the curve, or of low order */
    ODOH_DECRYPT_FAILED,
    ODOH_NO_SPACE, /* the result does not fit in the output, or in a length field */

    /* Only the calls of <odoh.h> give these. */
    ODOH_NO_MEMORY,
    ODOH_WRONG_CALL, /* an argument is not valid, or the call is out of order */
} odoh_status;

/* A fixed phrase in lower case, safe to show anywhere. */
const char *odoh_status_text(odoh_status status);

#endif
