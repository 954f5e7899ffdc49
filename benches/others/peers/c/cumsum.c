int run(const float *restrict x, float *restrict out) {
    float sum = 0;
    for (long i = 0; i < N; i++) out[i] = sum += x[i];
    return 0;
}
