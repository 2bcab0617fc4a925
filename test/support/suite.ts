/** Whether this is `npm run test:full`, the soak or a benchmark, which leave nothing out for the sake of time. */
export const isFull = !['fast', 'quick'].includes(process.env.PGSTEADY_TEST_SUITE);
