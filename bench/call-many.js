/** Makes `size` calls from `callers` loops. A driver that answers at once is not made to wait. */
export async function callMany({ size, callers, latency }, call, onResult) {
  const times = new Float64Array(latency ? size : 0)
  let next = 0
  async function caller() {
    while (next < size) {
      const index = next++
      const started = latency ? performance.now() : 0
      let result = call(index)
      if (typeof result?.then === 'function') result = await result
      if (latency) times[index] = performance.now() - started
      onResult?.(result, index)
    }
  }
  await Promise.all(Array.from({ length: callers }, caller))
  return () => (latency ? { p99: times.sort()[Math.floor(size * 0.99)] } : {})
}
