#include "crypto/loader.h"

#include <dlfcn.h>

bool loader_open(const char *soname, const loader_function *functions, size_t count)
{
    void *library = dlopen(soname, RTLD_NOW | RTLD_LOCAL);

    for (size_t i = 0; library && i < count; i++) {
        void *function = dlsym(library, functions[i].name);

        if (!function) {
            return false;
        }
        memcpy(functions[i].pointer, &function, sizeof function);
    }
    return library != NULL;
}
