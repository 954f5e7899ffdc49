int run(const float *restrict impulse, const float *restrict x, float *restrict out) {
    for (long i = 0; i < N; i++) out[i] = 0;
    for (long j = 0; j < N; j++)
        for (long i = j; i < N; i++) out[i] += impulse[j] * x[i - j];
    return 0;
}
