/** The build inlines scripts and templates as text. */
declare module '*.sh' {
  const text: string;
  export default text;
}

declare module '*.pl' {
  const text: string;
  export default text;
}

declare module '*.pm' {
  const text: string;
  export default text;
}

declare module '*.txt' {
  const text: string;
  export default text;
}
