/** The time of day as of the process's start, counted on from there. Setting the system's clock does not move it. */
export const steadyNow = (): number => Math.floor(performance.timeOrigin + performance.now())
