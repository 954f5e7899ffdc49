int run(const float *restrict x, float *restrict out) {
    for (long i = 0; i < N; i++) out[i] = x[i];
#pragma clang loop unroll(full)
    for (long h = 1; h < N; h *= 2)
        for (long start = 0; start < N; start += 2 * h)
            for (long i = start; i < start + h; i++) {
                float a = out[i], b = out[i + h];
                out[i] = a + b;
                out[i + h] = a - b;
            }
    return 0;
}
