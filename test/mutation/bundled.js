import './bundle.mjs';
