/* What work with a secret leaves behind, outside of the buffers that we wipe. */
#ifndef ODOH_ANSWER_KEY_TRACES_H
#define ODOH_ANSWER_KEY_TRACES_H

/* For a thread that has read a key file or used a private key. The libraries leave pieces of those
 * on the stack, deeper than an idle thread goes, and in vector registers. A signal, or the first
 * call of a library's function, would later copy the registers to the stack. */
void key_traces_wipe(void);

#endif
