/* odohctl key: makes, shows and changes key files. */
#ifndef ODOHCTL_KEY_H
#define ODOHCTL_KEY_H

/* argv[0] is "key". Returns the exit status. */
int key_command(int argc, char **argv);

#endif
