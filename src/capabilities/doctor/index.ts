// `doctor`: whether each machine is ready for the first apply. It adds nothing to a spec or a plan.
export { examineMachines } from './examine.js';
export { examinationText } from './report.js';
