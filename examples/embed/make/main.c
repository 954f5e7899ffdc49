#include <stdio.h>

#include "fir.h"

int main(void) {
    const float taps[2] = {0.5f, 0.5f}, x[4] = {1, 3, 5, 9};
    float y[3];
    fir_context *ctx = fir_context_new(0);
    int32_t status = fir_main(ctx, 2, 3, taps, x, y);
    if (status == 0) {
        printf("%g %g %g\n", y[0], y[1], y[2]);
    } else {
        fprintf(stderr, "%s\n", fir_error(ctx));
    }
    fir_context_free(ctx);
    return status;
}
