#include <string.h>

static _Alignas(64) float spare[N];

static void step(const float *restrict u, float *restrict next) {
    for (long i = 2; i < N - 2; i++) {
        const float near = u[i - 1] + u[i + 1], far = u[i - 2] + u[i + 2];
        next[i] = u[i] + 0.02f * (16 * near - far - 30 * u[i]);
    }
}

int run(const float *u, float *out) {
    memcpy(out, u, sizeof spare);
    memcpy(spare, u, sizeof spare);
    // The last step writes the result.
    for (long left = T; left > 0; left--) left % 2 ? step(spare, out) : step(out, spare);
    return 0;
}
