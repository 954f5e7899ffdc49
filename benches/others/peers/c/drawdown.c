#include <math.h>

int run(const float *restrict x, float *restrict out) {
    float high = x[0], fall = 0;
    for (long i = 0; i < N; i++) {
        high = fmaxf(high, x[i]);
        fall = fmaxf(fall, high - x[i]);
    }
    *out = fall;
    return 0;
}
