// Listed patients for the tests of the page's words.

export function person(patient, changes = {}) {
  const flags = { provisional: false, readmitted: false };
  return {
    patient,
    device: null,
    discharged_at: null,
    changed_thresholds: {},
    ...flags,
    ...changes,
  };
}

export const DETAILS = {
  name: "Test Patient",
  birth_date: "1950-01-01",
  sex: "female",
  identifier: { system: "Test Hospital", value: "X-77" },
  indication: null,
  medication: "None",
};
