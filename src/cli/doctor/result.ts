export type DoctorResult =
  | { readonly status: "pass" | "skip"; readonly detail: string }
  | { readonly status: "warn" | "fail"; readonly detail: string; readonly fix: string };

export const pass = (detail: string): DoctorResult => ({ status: "pass", detail });
export const skip = (detail: string): DoctorResult => ({ status: "skip", detail });
export const fail = (detail: string, fix: string): DoctorResult => ({ status: "fail", detail, fix });
