#include "key.h"

#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc > 1 && strcmp(argv[1], "key") == 0) {
        return key_command(argc - 1, argv + 1);
    }
    fputs("Usage: odohctl key ACTION FILE\n", stderr);
    return 2;
}
