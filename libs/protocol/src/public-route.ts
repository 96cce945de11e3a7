/** Metadata key of a route that needs no token. It lives here so that health routes need not import the guard. */
export const PUBLIC_ROUTE = 'nest-uaa:public';

/** Under this key the guard leaves the caller on a call's arguments, where token relay finds it. */
export const ADMITTED_CALLER = Symbol.for('nest-uaa.caller');
